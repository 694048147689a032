"""`odro reproduce`: the paper's two experiments."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("experiment", choices=("portfolio", "svm"), help="which of the paper's experiments to run")


def run(arguments: argparse.Namespace) -> int:
    raise NotImplementedError
