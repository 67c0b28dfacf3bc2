"""The names under which the resources and their labels are published."""

GROUP = "vnfscale.io"
VERSION = "v1alpha1"
API_VERSION = f"{GROUP}/{VERSION}"

PROFILE_LABEL = f"{GROUP}/profile"
POOL_LABEL = f"{GROUP}/pool"
STATE_LABEL = f"{GROUP}/state"
REVISION_LABEL = f"{GROUP}/revision"
DEPLOYMENT_LABEL = f"{GROUP}/deployment"

DEFAULT_POOL = "default"
DEFAULT_NAMESPACE = "default"
