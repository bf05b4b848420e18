package main

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	promconfig "github.com/prometheus/common/config"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cpstatd/cpstatd/internal/api"
	"github.com/cpstatd/cpstatd/internal/period"
	"github.com/cpstatd/cpstatd/internal/top"
)

func newTopCommand() *cobra.Command {
	options := top.Options{Delay: time.Second}
	remote := newRemoteFlags()
	cmd := &cobra.Command{
		Use:   "top",
		Short: "Watch every CPU, the last five minutes and the processes",
		Long: `Show every CPU, a timeline of the last five minutes, and the processes. Press ?
for the keys. Without a terminal, print one plain frame.

The samples are the daemon's if one is running, and otherwise the command's own.`,
		Example: `  cpstatd top
  cpstatd top --url https://db1:10277 --tls.ca-file ca.pem`,
		Args:              noArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := loadConfig(cmd)
			if err != nil {
				return err
			}
			if options.Remote, err = remote.client(); err != nil {
				return err
			}
			options.Collector, options.GovernorDir = cfg.Collector(), cfg.Path.Governor
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT)
			defer stop()
			return top.Run(ctx, cmd.OutOrStdout(), options)
		},
	}
	cmd.Flags().FuncP("delay", "d", "`period` between refreshes, in seconds or with a unit (default 1s)", func(text string) (err error) {
		options.Delay, err = period.Parse(text, 100*time.Millisecond, time.Minute)
		return err
	})
	cmd.Flags().AddFlagSet(remote.FlagSet)
	return cmd
}

// remoteFlags say how to reach another host's daemon.
type remoteFlags struct {
	*pflag.FlagSet
	url  string
	tls  promconfig.TLSConfig
	auth promconfig.BasicAuth
}

func newRemoteFlags() *remoteFlags {
	f := &remoteFlags{FlagSet: pflag.NewFlagSet("remote", pflag.ContinueOnError)}
	f.StringVar(&f.url, "url", "", "watch the daemon at this `URL` instead of this host")
	f.StringVar(&f.tls.CAFile, "tls.ca-file", "", "`file` of the authorities to trust, in place of the system's")
	f.StringVar(&f.tls.CertFile, "tls.cert-file", "", "`file` of the client certificate")
	f.StringVar(&f.tls.KeyFile, "tls.key-file", "", "`file` of the client certificate's key")
	f.StringVar(&f.tls.ServerName, "tls.server-name", "", "`name` to expect in the server's certificate")
	f.BoolVar(&f.tls.InsecureSkipVerify, "tls.insecure-skip-verify", false, "accept any server certificate")
	f.StringVar(&f.auth.Username, "basic-auth.username", "", "user `name` for basic authentication")
	f.StringVar(&f.auth.PasswordFile, "basic-auth.password-file", "", "`file` that holds the password")
	return f
}

// client returns nil if no remote host was asked for.
func (f *remoteFlags) client() (client *api.Client, err error) {
	if !f.Changed("url") {
		f.VisitAll(func(flag *pflag.Flag) {
			if flag.Changed {
				err = fmt.Errorf("--%s needs --url", flag.Name)
			}
		})
		return nil, err
	}
	if (f.tls.CertFile == "") != (f.tls.KeyFile == "") {
		return nil, errors.New("--tls.cert-file and --tls.key-file go together")
	}
	if (f.auth.Username == "") != (f.auth.PasswordFile == "") {
		return nil, errors.New("--basic-auth.username and --basic-auth.password-file go together")
	}
	settings := promconfig.HTTPClientConfig{TLSConfig: f.tls, ProxyConfig: promconfig.ProxyConfig{ProxyFromEnvironment: true}}
	if f.auth.Username != "" {
		settings.BasicAuth = &f.auth
	}
	transport, err := promconfig.NewRoundTripperFromConfig(settings, "top")
	if err != nil {
		return nil, err
	}
	if client, err = api.NewClient(f.url, transport); err != nil {
		return nil, fmt.Errorf("--url: %w", err)
	}
	return client, nil
}
