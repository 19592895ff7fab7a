"""The streamsep window. Nothing here is public API."""

import os

os.environ["PYQTGRAPH_QT_LIB"] = "PyQt6"  # Or pyqtgraph may pick another Qt binding that happens to be installed.
