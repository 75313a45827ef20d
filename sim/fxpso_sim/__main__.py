from fxpso_sim.cli import main

main()
