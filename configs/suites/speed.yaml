description: The time of a step, for ST-FE-MPC and for every form of the NLMPC baselines.
scenarios: [overtake, two-leads]
controllers:
  - stfe
  - nlmpc
  - {name: nlmpc, label: nlmpc (IPOPT), set: {agent.nlp_solver: ipopt}}
  - {name: nlmpc, label: nlmpc (JIT), set: {agent.jit: true}}
  - nlmpc-rti
  - {name: nlmpc-rti, label: nlmpc-rti (JIT), set: {agent.jit: true}}
seeds: 3  # The drives are the same; the controllers take turns, so a busy spell falls on all of them.
timing: true
sections: [timing, speed-ratios, failures]
