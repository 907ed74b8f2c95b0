from pdhg.cli.main import main

raise SystemExit(main())
