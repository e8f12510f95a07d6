"""From equations to tapes: tokens, parse, graph, schemes, derivatives, assemble."""
