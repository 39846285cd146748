"""Clears a table with boto3's batch_writer."""
import sys

import boto3

table = boto3.resource("dynamodb").Table(sys.argv[1])
arguments = {"ProjectionExpression": "pk, sk"}
with table.batch_writer() as writer:
    while True:
        page = table.scan(**arguments)
        for key in page["Items"]:
            writer.delete_item(Key=key)
        if "LastEvaluatedKey" not in page:
            break
        arguments["ExclusiveStartKey"] = page["LastEvaluatedKey"]
