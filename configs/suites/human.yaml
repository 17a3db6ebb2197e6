description: 10,000 episodes among human drivers who know nothing of the rules, against an IDM+MOBIL ego on the same seeds.
generators: [human]
seeds: 10000
controllers: [stfe, idm]
sections: [overview, driving, reasons, failures]
