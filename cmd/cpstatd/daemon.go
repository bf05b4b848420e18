package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/cpstatd/cpstatd/config"
	"github.com/cpstatd/cpstatd/internal/daemon"
)

func runDaemon(cmd *cobra.Command) error {
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	defer signal.Stop(reload)

	load := func() (config.Config, error) { return loadConfig(cmd) }
	cfg, err := load()
	if err != nil {
		return err
	}
	log, level := cfg.Log.Logger(cmd.ErrOrStderr())
	return daemon.Run(ctx, cfg, daemon.Env{Log: log, Level: level, Reload: reload, Load: load})
}
