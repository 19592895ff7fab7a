"""The paper's experiments, beside the blind stream and other tools. Run `python -m benchmarks.paper`."""

import sys
from pathlib import Path

# The signals and the error measures are the scorecard's, whose modules import each other by bare name.
sys.path.append(str(Path(__file__).resolve().parents[1] / "scorecard"))
