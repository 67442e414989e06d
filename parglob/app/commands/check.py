"""``parglob check job.yaml``"""

from argparse import Namespace

from parglob.app.commands.command import Command, Context, Exit
from parglob.app.commands.job_options import add_job_arguments, open_job


def _execute(options: Namespace, context: Context) -> Exit:
    job, overrides = open_job(options, context)
    with job.entered():
        plan = job.prepare(**overrides)
    print(f"{options.job} is valid: task {job.task}, {plan.description}.", file=context.stdout)
    print(f"Results would go to {job.output}", file=context.stdout)
    return Exit.DONE


COMMAND = Command("check a job without evaluating or writing anything", add_job_arguments, _execute)
