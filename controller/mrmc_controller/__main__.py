from mrmc_controller.cli.main import main

main()
