description: The UN R157 cut-in, cut-out and lead-braking grids, against the careful human driver.
generators: [r157-cut-in, r157-cut-out, r157-lead-braking]
controllers: [stfe, careful-human]
sections: [must-avoid, overview, reasons, failures]
