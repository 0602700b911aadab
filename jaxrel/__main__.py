from jaxrel.cli import main

main()
