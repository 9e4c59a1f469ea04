"""The experiments of Pei et al. (2018). docs/paper.md gives the commands and the results."""
