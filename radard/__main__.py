from radard.cli import main

main()
