description: The paper's two scenarios, its two tables and its figures, with both planners.
scenarios: [overtake, two-leads]
controllers: [stfe, nlmpc, nlmpc-rti]
planners: [trajectory, waypoints]
timing: true
keep_runs: true
sections: [paper, failures]
