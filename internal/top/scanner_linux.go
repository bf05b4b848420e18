package top

import "github.com/cpstatd/cpstatd/internal/tasks"

func newScanner(procfs string, hz int) scanner { return tasks.NewScanner(procfs, hz) }
