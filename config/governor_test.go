package config

import (
	"reflect"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/cpstatd/cpstatd/governor"
)

func loadGovernor(args ...string) (governor.Options, error) {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	AddFlags(flags, Global)
	AddFlags(flags, Governor)
	if err := flags.Parse(append(args, "--config.file=")); err != nil {
		return governor.Options{}, err
	}
	c, err := Load(flags)
	return c.Governor(), err
}

func TestGovernorKeys(t *testing.T) {
	if got := Default().Governor(); !reflect.DeepEqual(got, governor.DefaultOptions()) {
		t.Errorf("the defaults are %+v", got)
	}
	got, err := loadGovernor("--path.procfs=/p", "--path.sysfs=/s", "--path.governor=/g",
		"--governor.policy=Auto, High", "--governor.level=1", "--governor.floor=2", "--governor.ceiling=3", "--governor.hold=4",
		"--governor.scope=policy", "--governor.cpu-idle=0.2", "--governor.total-idle=2/3")
	want := governor.Options{
		Procfs: "/p", Sysfs: "/s", Dir: "/g", Policy: "auto,high", Level: 1, Floor: 2, Ceiling: 3, Hold: 4,
		Scope: governor.ScopePolicy, CPUIdle: governor.Fraction{Num: 1, Den: 5}, TotalIdle: governor.Fraction{Num: 2, Den: 3},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

func TestBadGovernorKeys(t *testing.T) {
	for args, want := range map[string]string{
		"--governor.policy=manual,auto":             "pair of auto and high",
		"--governor.level=101":                      "0 to 100",
		"--governor.cpu-idle=33":                    "such as 1/3",
		"--governor.hold=0":                         "1 to 600",
		"--governor.floor=60 --governor.ceiling=40": "governor.floor (60) is above governor.ceiling (40)",
	} {
		if _, err := loadGovernor(strings.Fields(args)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
