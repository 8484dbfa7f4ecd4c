"""The `export` command."""

from argparse import Namespace

import speedkaf
from speedkaf._files.writing import check_outputs


def run(arguments: Namespace) -> int:
    if (arguments.header is None) == (arguments.library is None):
        raise ValueError("give either a HEADER or --library FOLDER")
    if arguments.header is not None:
        check_outputs({"HEADER": arguments.header}, [arguments.model])
    report = speedkaf.export_c(
        speedkaf.load(arguments.model),
        arguments.header if arguments.library is None else arguments.library,
        name=arguments.name,
        dtype=arguments.dtype,
        learn=arguments.learn,
        ram=arguments.ram,
        flash=arguments.flash,
        processor=arguments.processor,
        library=arguments.library is not None,
    )
    print(report)
    return 0
