// Package socketcan reads Linux's CAN interfaces: classic, FD and error frames,
// with the kernel's stamps and its count of the frames that it dropped.
package socketcan

// Adapter is the name of a network interface, such as "can0".
type Adapter string

// Name returns the interface's name.
func (a Adapter) Name() string { return string(a) }
