"""Fragments and trajectories as a MongoDB collection holds them."""

import json

from bson import json_util

from engine.io.writers.documents import raw_document_of


def documents_of(fragments):
    return [json_util.loads(json.dumps(raw_document_of(fragment))) for fragment in fragments]


def contents(collection):
    return json.loads(json.dumps(list(collection.find().sort(["first_timestamp", "_id"])), default=json_util.default))
