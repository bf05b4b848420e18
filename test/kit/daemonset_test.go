package kit

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"
)

type manifest struct {
	Spec struct{ Template struct{ Spec pod } }
}

type pod struct {
	Containers []struct {
		Args   []string
		Mounts []mount `yaml:"volumeMounts"`
		Ports  []struct {
			Number int `yaml:"containerPort"`
		}
	}
	Volumes []volume
}

type mount struct {
	Name     string
	Path     string `yaml:"mountPath"`
	ReadOnly bool   `yaml:"readOnly"`
}

type volume struct {
	Name string
	Host struct{ Path string } `yaml:"hostPath"`
}

func TestDaemonSetFlagsMatchItsMountsAndPort(t *testing.T) {
	pod := readYAML[manifest](t, "kubernetes/daemonset.yaml").Spec.Template.Spec
	container := pod.Containers[0]
	cfg := load(t, "", container.Args...)

	mounted := make(map[string]mount) // by the path on the host
	for _, m := range container.Mounts {
		i := slices.IndexFunc(pod.Volumes, func(v volume) bool { return v.Name == m.Name })
		if i < 0 {
			t.Fatalf("there is no volume %q", m.Name)
		}
		mounted[pod.Volumes[i].Host.Path] = m
	}
	for host, path := range map[string]string{"/proc": cfg.Path.Procfs, "/sys": cfg.Path.Sysfs, "": filepath.Dir(cfg.Path.Runtime)} {
		if m := mounted[host]; m.Path != path || m.ReadOnly != (host != "") {
			t.Errorf("the daemon uses %s, but the mount for it is %+v", path, m)
		}
	}
	if want := fmt.Sprintf(":%d", container.Ports[0].Number); !slices.Equal(cfg.Web.ListenAddresses, []string{want}) {
		t.Errorf("the daemon listens on %q, want %q", cfg.Web.ListenAddresses, want)
	}
}
