"""Prints botocore's signature for each request in the JSON list on stdin. The secret key is the argument."""

import json
import sys

from botocore.auth import S3SigV4Auth, SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

for sent in json.load(sys.stdin):
    scope, names, _ = (part.split("=")[1] for part in sent["headers"]["authorization"].split(", "))
    key_id, _, region, service, _ = scope.split("/")
    headers = {name: sent["headers"][name] for name in names.split(";")}
    request = AWSRequest(sent["method"], f"http://{headers['host']}{sent['url']}", headers, sent["body"].encode())
    request.context["timestamp"] = headers["x-amz-date"]
    signer = (S3SigV4Auth if service == "s3" else SigV4Auth)(Credentials(key_id, sys.argv[1]), service, region)
    print(signer.signature(signer.string_to_sign(request, signer.canonical_request(request)), request))
