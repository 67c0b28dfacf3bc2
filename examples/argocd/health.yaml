# Health checks for vnfscale's three kinds, as a patch for Argo CD's ConfigMap argocd-cm. See docs/gitops.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: argocd-cm
data:
  resource.customizations.health.vnfscale.io_VNFProfile: &script |
    -- These reasons pass by themselves, or once the rest of the application is applied.
    -- For ProfileNotReady, the profile's own health tells whether it is a fault.
    local passing = {
      Starting = true, WaitingForNodes = true, RiseUnconfirmed = true,
      PoolNotFound = true, ProfileNotFound = true, WorkloadNotFound = true, ProfileNotReady = true,
    }

    local status = obj.status or {}
    local conditions = {}
    for _, condition in ipairs(status.conditions or {}) do
      conditions[condition.type] = condition
    end
    local ready = conditions.Ready

    if status.observedGeneration ~= obj.metadata.generation or ready == nil then
      return {status = "Progressing", message = "Waiting for the vnfscale operator"}
    end
    if conditions.Stalled ~= nil then
      return {status = "Degraded", message = conditions.Stalled.message}
    end
    if conditions.Reconciling ~= nil then
      return {status = "Progressing", message = conditions.Reconciling.message}
    end
    if ready.status == "True" then
      return {status = ready.reason == "Paused" and "Suspended" or "Healthy", message = ready.message}
    end
    return {status = passing[ready.reason] and "Progressing" or "Degraded", message = ready.message}
  resource.customizations.health.vnfscale.io_ServiceChain: *script
  resource.customizations.health.vnfscale.io_VNFPool: *script
