"""The five papers' published figures, each computed afresh by catre. A module for each paper."""
