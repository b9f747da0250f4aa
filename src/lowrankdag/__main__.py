from lowrankdag.cli import main

main()
