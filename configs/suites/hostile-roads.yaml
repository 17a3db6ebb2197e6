description: 2,000 episodes among hostile drivers, on roads whose lanes begin and end.
generators: [hostile-roads]
seeds: 2000
sections: [overview, reasons, failures]
