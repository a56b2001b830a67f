#!/bin/sh
# Writes numbered JSON lines to FOLDER/app.log and rotates it: app.sh FOLDER [LINES PER FILE] [SECONDS BETWEEN LINES]
set -eu
mkdir -p "$1"
cd "$1"
lines_per_file=${2:-1000}
number=0
while sleep "${3:-0.2}"; do
  number=$((number + 1))
  case $((number % 10)) in
    0) level=error status=502 ;;
    5) level=debug status=200 ;;
    *) level=info status=200 ;;
  esac
  printf '{"time":"%s","level":"%s","msg":"order %d","func":"orders.place","method":"POST","status":%d,"cost":%d.5}\n' \
    "$(date -u +%Y-%m-%dT%H:%M:%SZ)" "$level" "$number" "$status" $((number * 37 % 200)) >>app.log
  if [ $((number % lines_per_file)) -eq 0 ]; then
    for age in 4 3 2 1; do
      if [ -f "app.log.$age" ]; then mv "app.log.$age" "app.log.$((age + 1))"; fi
    done
    mv app.log app.log.1
  fi
done
