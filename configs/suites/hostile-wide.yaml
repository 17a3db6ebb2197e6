description: 20,000 episodes among hostile drivers, with the van and the truck, bends from 40 m, vehicles 19 m long and crawling starts.
generators: [hostile-wide]
seeds: 20000
sections: [overview, reasons, failures]
