description: highway-env's two highways, against its own IDM+MOBIL driver on the same seeds.
scenarios:
  - {name: highway-env, label: highway-fast-v0, seeds: 100}
  - {name: highway-env, label: highway-v0, seeds: 20, set: {highway_env: highway-v0}}
controllers: [stfe, idm]
sections: [overview, driving, reasons, failures]
