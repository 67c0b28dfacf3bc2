# Part of a profile's status, after a rate that fell as its pods joined a Deployment's.
poolHasSettings: true
rateChecks:
- after: 5Gbps
  before: 10Gbps
  chain: fw
  fellWith: 34f8e79678
