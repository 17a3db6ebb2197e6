description: 2,000 episodes in which the sedan, the van or the truck must wait behind an obstacle for a column to pass.
generators: [blocked]
seeds: 2000
sections: [overview, driving, reasons, failures]
