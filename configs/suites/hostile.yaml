description: 20,000 episodes among drivers who are as bad as the guarantee's rules allow.
generators: [hostile]
seeds: 20000
sections: [overview, reasons, failures]
