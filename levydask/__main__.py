from levydask.cli import main

main()
