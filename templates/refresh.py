"""Writes this folder's workbooks afresh. Run it after any change to a sheet or a LAMBDA."""

from pathlib import Path

from xlmeta.cli import main
from xlmeta.review.kinds import KINDS

for command in (*(["template", kind] for kind in KINDS), ["lambdas"]):
    if main([*command, "--force", "-o", str(Path(__file__).with_name(f"{command[-1]}.xlsx"))]):
        raise SystemExit(1)
