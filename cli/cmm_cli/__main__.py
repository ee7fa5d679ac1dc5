from cmm_cli.main import main

raise SystemExit(main())
