#!/bin/sh
# Loads the lifecycle policy, the index template and Kibana's data view: load.sh ELASTICSEARCH_URL KIBANA_URL
set -eu
cd "$(dirname "$0")"

# Tries for five minutes, since the servers are still starting.
send() {
  curl --silent --show-error --fail --retry 100 --retry-delay 3 --retry-all-errors --max-time 60 \
    --request "$1" "$2" --header 'content-type: application/json' --header 'kbn-xsrf: true' --data-binary "@$3"
  echo
}

send PUT "$1/_ilm/policy/logstash-history-ilm-policy" policy.json
send PUT "$1/_index_template/logstash" template.json
send POST "$2/api/data_views/data_view" data-view.json
