from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CHART = ROOT / "charts" / "vnfscale"
CRDS = ROOT / "crds"
EXAMPLES = ROOT / "examples"
