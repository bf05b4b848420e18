package power

import (
	"os"
	"strings"
	"testing"
	"testing/fstest"
)

func TestOnBattery(t *testing.T) {
	const (
		draining  = " BAT0/type=Battery BAT0/status=Discharging"
		unplugged = " AC/type=Mains AC/online=0"
	)
	for name, tt := range map[string]struct {
		files string
		want  bool
	}{
		"a server":                     {"", false},
		"unplugged":                    {unplugged + draining, true},
		"no adapter is listed":         {draining, true},
		"a weak charger":               {"AC/type=Mains AC/online=1" + draining, false},
		"programmable USB":             {"usb/type=USB usb/online=2" + unplugged + draining, false},
		"offline, with no battery":     {unplugged, false},
		"offline, with a full battery": {"BAT0/type=Battery BAT0/status=Full" + unplugged, false},
		"the second battery drains":    {"BAT/type=Battery BAT/status=Unknown" + draining, true},
		"a battery that says online":   {"BAT0/online=1" + draining, true},
		"a desktop's mouse":            {"hid/type=Battery hid/status=Discharging hid/scope=Device", false},
		"a laptop's gamepad":           {"pad/type=USB pad/online=1 pad/scope=Device" + draining, true},
		"scope System":                 {"AC/type=Mains AC/online=1 AC/scope=System" + draining, false},
		"garbage":                      {"AC/type=Mains AC/online=yes" + draining, true},
	} {
		tree := fstest.MapFS{}
		for file := range strings.FieldsSeq(tt.files) {
			path, text, _ := strings.Cut(file, "=")
			tree["class/power_supply/"+path] = &fstest.MapFile{Data: []byte(text + "\n")}
		}
		sysfs := t.TempDir()
		if err := os.CopyFS(sysfs, tree); err != nil {
			t.Fatal(err)
		}
		if got := OnBattery(sysfs); got != tt.want {
			t.Errorf("%s: got %v, want %v", name, got, tt.want)
		}
	}
}
