# What `npm start` runs. Append a line to a file in logs/ and it appears at once.
# Positions are kept in ./data, so a second start prints only what is new; delete that folder to start over.
filebeat.inputs:
  - type: filestream
    id: shop
    paths: [docs/examples/logs/shop.log]
    parsers:
      - multiline: { pattern: '^\d{4}-', negate: true, match: after, timeout: 1s }

  - type: filestream
    id: orders
    paths: [docs/examples/logs/orders.ndjson]
    parsers:
      - ndjson: { target: "", overwrite_keys: true }

processors:
  - drop_fields:
      fields: [agent, ecs, host, log.file.inode, log.file.device_id]

output.console: {}
