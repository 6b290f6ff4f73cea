from ecgexp.cli.main import main

main()
