//go:build !linux

package plug

func volatileFileSystem(string) string { return "" }
