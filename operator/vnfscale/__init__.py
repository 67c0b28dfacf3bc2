"""Sizes and places chains of network functions on Kubernetes."""

import sys

from vnfscale.aliases import AliasImporter

sys.meta_path.insert(0, AliasImporter())
