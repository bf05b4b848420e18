//go:build !linux

package daemon

func unmapStartupPages() {}
