package main

import (
	"errors"

	"github.com/spf13/cobra"
)

func runDaemon(cmd *cobra.Command) error {
	if _, err := loadConfig(cmd); err != nil {
		return err
	}
	return errors.New("this build has no daemon")
}
