"""``parglob schema``"""

import json
from argparse import Namespace
from typing import Any

from parglob.app.commands.command import Command, Context, Exit


def job_schema() -> dict[str, Any]:
    """Return a JSON Schema made from the very shapes that jobs are checked against."""
    from pydantic.json_schema import models_json_schema

    from parglob.app.job.job import job_shape
    from parglob.app.job.sources import SOURCES
    from parglob.app.job.tasks import TASKS

    _, shared = models_json_schema([(job_shape(task), "validation") for task in TASKS])
    cases = [
        {
            "if": {
                "properties": {"task": {"const": task}},
                "required": [] if task == "minimize" else ["task"],
            },
            "then": {"$ref": f"#/$defs/{task}"},
        }
        for task in TASKS
    ]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "parglob job",
        "type": "object",
        "properties": {"task": {"enum": list(TASKS), "default": "minimize"}},
        "oneOf": [{"required": [source]} for source in SOURCES],
        "allOf": cases,
        **shared,
    }


def _execute(options: Namespace, context: Context) -> Exit:
    print(json.dumps(job_schema(), indent=2), file=context.stdout)
    return Exit.DONE


COMMAND = Command("print the JSON Schema of job files, for editors", lambda _: None, _execute)
