description: 2,000 episodes of random traffic, against an IDM+MOBIL ego on the same seeds.
generators: [random]
seeds: 2000
controllers: [stfe, idm]
sections: [overview, driving, reasons, timing, failures]
