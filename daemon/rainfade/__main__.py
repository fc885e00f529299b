from rainfade.cli import main

main()
