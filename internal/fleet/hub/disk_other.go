//go:build !linux && !darwin && !freebsd && !windows

package hub

func freeBytes(string) int64 { return plenty }
