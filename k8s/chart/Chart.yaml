apiVersion: v2
name: tailrace
description: A crash-only log forwarder that reads your filebeat.yml
version: 0.1.0
appVersion: 0.1.0
