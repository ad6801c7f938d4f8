function chgtab = changes
define_constants;
chgtab = [
	1	0	CT_TBRCH	3	BR_STATUS	CT_REP	0;
	2	0	CT_TGEN	2	GEN_STATUS	CT_REP	0;
];
