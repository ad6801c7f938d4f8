"""XIIDM, JIIDM, BIIDM, UCTE and CGMES, which pypowsybl reads."""
