from seom_mpi.cli.main import program

program()
