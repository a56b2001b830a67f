import { print } from "./print.ts";

const HELP = `Tailrace tails log files and forwards their lines. It reads a filebeat.yml as it stands,
and kill -9 is a supported way to stop it.

Start here
  tailrace ./app.log                       Follow a file and print its events; needs no config
  tailrace test config -c filebeat.yml     Check a config, and name what has no effect here
  tailrace try --explain sample.log        See what each parser and processor does to a sample
  tailrace -e -c filebeat.yml              Forward, with the forwarder's own log on stderr

Commands
  run [FILE...]          Forward logs. This is the default
  test config            Check the config; opens no socket and writes nothing
  test output            Try each output step by step
  export config          Print the merged config, with secrets hidden
  try [SAMPLE]           Print the events for a sample file or stdin; sends and stores nothing
  registry list          Show how far each file has been delivered
  dead-letters list      Show the events that were set aside, and why
  dead-letters replay    Send them again
  status [PATH]          Show the running forwarder's outputs and files, or why PATH is not read
  probe live|ready       Exit 0 if the running forwarder is live, or ready, and 1 if not
  version, help

Flags
  -c FILE                The config; repeat to merge several. Default: tailrace.yml, else filebeat.yml
  -f FILE                A Logstash pipeline to run instead: a file, a folder or a glob. It takes
                         --pipeline.ecs_compatibility v8 and --config.support_escapes
  -E KEY=VALUE           Override a setting, as in -E output.console.pretty=true
  -e                     Log to stderr, whatever logging.* says
  -v, -d SELECTORS       Log at info level; log at debug level for parts such as input,processors or "*"
  --once                 Read everything to its end, wait for the acknowledgements, and exit
  --path.home DIR        The base of the next three. Default: the working folder
  --path.config DIR      Where configs are looked for. Default: home
  --path.data DIR        Where positions and dead letters are kept. Default: home/data
  --path.logs DIR        Where logging.to_files writes. Default: home/logs
  --strict.perms=false   Accept a config that others own or can write to
  --environment NAME     With systemd or container, log to stderr unless logging.to_files is true
  --input ID|INDEX       For try: the input to use. Default: the first that is enabled
  --explain              For try: show what each step changed or dropped
  --json                 For lists and reports: print JSON
  --watch                For status: refresh every second

A small config
  filebeat.inputs:
    - type: filestream
      paths: [/var/log/app/*.log]
  output.elasticsearch:
    hosts: ["\${ES_HOST:localhost:9200}"]

Exit codes: 0 done, 1 failed, 2 bad command line, 70 crashed, 71 stuck (start it again).`;

export function help(): number {
  print(HELP);
  return 0;
}
