package main

import (
	"fmt"

	"github.com/prometheus/exporter-toolkit/web"
	"github.com/spf13/cobra"

	"github.com/cpstatd/cpstatd/config"
)

func newCheckConfigCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check-config",
		Short: "Check the configuration and print the settings that result",
		Long: `Check the file, the environment and the flags as the daemon does, with the file
that web.config.file names, and print every setting as a configuration file.`,
		Example: "  cpstatd check-config --config.file new.yaml",
		Args:    noArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := loadConfig(cmd)
			if err != nil {
				return err
			}
			if err := web.Validate(cfg.Web.ConfigFile); err != nil {
				return fmt.Errorf("web.config.file: %s: %w", cfg.Web.ConfigFile, err)
			}
			return cfg.WriteYAML(cmd.OutOrStdout())
		},
	}
	config.AddFlags(cmd.Flags(), config.Daemon)
	config.AddFlags(cmd.Flags(), config.Governor)
	return cmd
}
