"""The command line inside Blender, with nothing installed.

blender --background shot.blend --python scripts/headless.py -- resample --method squad -o out.blend
"""

import sys
import traceback
from pathlib import Path

try:
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from rotation_tools.cli import run_in_blender

    code = run_in_blender(sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else [])
except Exception:  # which Blender would print, and then exit with 0
    traceback.print_exc()
    code = 2
sys.exit(code)
