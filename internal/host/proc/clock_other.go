//go:build !linux

package proc

import "time"

func hasClocks(string) bool { return false }

func cpuClock(int) (time.Duration, bool) { return 0, false }

func isProcess(int) bool { return false }
