class K:
    listen=.0005; eps=.03; prox=.05; kappa=.8; res=4.; prune=.7; water=.3; floor=.3; leak=.6; trust=.99; lsfloor=1; angle=25.; hop=0; bands=0; comps=0; rounds=0; env=1; duck=4.; hyst=1.
    log=0
