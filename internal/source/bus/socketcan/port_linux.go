package socketcan

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/canwarden/canwarden/can"
	"github.com/canwarden/canwarden/internal/source/bus"
)

const (
	// framesPerCall covers one poll of a saturated bus, and is less than a full queue.
	framesPerCall = 224
	// mostCalls ends a Read even if a virtual bus fills faster than it is emptied.
	mostCalls = 64
	// queueBytes is about a second of a saturated bus, as the kernel counts memory.
	queueBytes = 4 << 20
	// controlBytes has room for a stamp and a count of drops.
	controlBytes = 64
)

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	header unix.Msghdr
	length uint32
}

type port struct {
	name     string
	socket   int
	transmit bool
	caution  string
	// dropped is the kernel's running count, as last seen.
	dropped uint32

	messages [framesPerCall]mmsghdr
	vectors  [framesPerCall]unix.Iovec
	frames   [framesPerCall][fdSize]byte
	controls [framesPerCall][controlBytes]byte
}

// Open binds to the interface. A setting with a bit rate configures it first,
// which takes CAP_NET_ADMIN. A virtual interface has nothing to configure.
func (a Adapter) Open(setting bus.Setting) (bus.Port, error) {
	name := string(a)
	link, err := findLink(name)
	if err != nil {
		return nil, err
	}
	if setting.Bitrate != 0 && link.controller && !link.runsAs(setting) {
		if err := link.configure(setting); err != nil {
			return nil, err
		}
		if link, err = findLink(name); err != nil {
			return nil, err
		}
	}
	if !link.up {
		return nil, fmt.Errorf("%s is down. Bring it up with\n%s", name, link.upCommand())
	}
	socket, err := listen(link.index)
	if err != nil {
		return nil, explainSocket(name, err)
	}
	p := &port{name: name, socket: socket, transmit: setting.Transmit}
	if !setting.Transmit {
		p.caution = link.caution()
	}
	for i := range p.messages {
		p.vectors[i].Base = &p.frames[i][0]
		p.vectors[i].SetLen(fdSize)
		header := &p.messages[i].header
		header.Iov, header.Control = &p.vectors[i], &p.controls[i][0]
		header.SetIovlen(1)
		header.SetControllen(controlBytes)
	}
	return p, nil
}

func listen(index int) (int, error) {
	socket, err := unix.Socket(unix.AF_CAN, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.CAN_RAW)
	if err != nil {
		return 0, err
	}
	// Only a privileged process may pass the system's limit; others get the limit.
	if unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, queueBytes) != nil {
		_ = unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUF, queueBytes)
	}
	// The newer stamps outlast 2038 on 32-bit machines, but need Linux 5.1.
	if unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1) != nil {
		err = unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	}
	err = errors.Join(err,
		unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1),
		unix.SetsockoptInt(socket, unix.SOL_CAN_RAW, unix.CAN_RAW_FD_FRAMES, 1),
		unix.SetsockoptInt(socket, unix.SOL_CAN_RAW, unix.CAN_RAW_ERR_FILTER, unix.CAN_ERR_MASK),
		unix.Bind(socket, &unix.SockaddrCAN{Ifindex: index}))
	if err != nil {
		_ = unix.Close(socket)
	}
	return socket, err
}

func explainSocket(name string, err error) error {
	if errors.Is(err, unix.EAFNOSUPPORT) || errors.Is(err, unix.EPROTONOSUPPORT) {
		return fmt.Errorf("cannot open %s: raw CAN sockets are not available. Load them with\nsudo modprobe can-raw\n"+
			"Under systemd, RestrictAddressFamilies must include AF_CAN", name)
	}
	return fmt.Errorf("cannot open %s: %w", name, err)
}

func (p *port) Read(frames []can.Frame) ([]can.Frame, int, error) {
	before := p.dropped
	for range mostCalls {
		n, _, errno := unix.Syscall6(unix.SYS_RECVMMSG, uintptr(p.socket), uintptr(unsafe.Pointer(&p.messages[0])), framesPerCall, unix.MSG_DONTWAIT, 0, 0)
		if errno == unix.EAGAIN || errno == unix.EINTR {
			break
		}
		if errno != 0 {
			return frames, int(p.dropped - before), explainRead(errno)
		}
		for i := range int(n) {
			message := &p.messages[i]
			f := can.Frame{Bus: p.name, Time: p.readControl(p.controls[i][:message.header.Controllen])}
			message.header.SetControllen(controlBytes)
			if decode(p.frames[i][:message.length], &f) {
				frames = append(frames, f)
			}
		}
		if n < framesPerCall {
			break
		}
		p.countDrops()
	}
	return frames, int(p.dropped - before), nil
}

// countDrops asks for the count outright. It also comes with each frame, but
// only with those queued after the loss, and the silence must be excused before.
func (p *port) countDrops() {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(p.socket), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	if errno == 0 {
		p.noteDrops(info[unix.SK_MEMINFO_DROPS])
	}
}

// noteDrops takes a reading of a count that wraps, unless a later one was seen.
func (p *port) noteDrops(count uint32) {
	if int32(count-p.dropped) > 0 {
		p.dropped = count
	}
}

// readControl returns a frame's stamp, and notes the count of drops beside it.
func (p *port) readControl(control []byte) (stamp int64) {
	for len(control) >= unix.SizeofCmsghdr {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			break
		}
		switch order := binary.NativeEndian; {
		case header.Type == unix.SO_RXQ_OVFL:
			p.noteDrops(order.Uint32(data))
		case len(data) == 16:
			stamp = int64(order.Uint64(data))*1e9 + int64(order.Uint64(data[8:]))
		case len(data) == 8:
			stamp = int64(order.Uint32(data))*1e9 + int64(order.Uint32(data[4:]))
		}
		control = rest
	}
	if stamp == 0 {
		return time.Now().UnixNano()
	}
	return stamp
}

func explainRead(errno unix.Errno) error {
	switch errno {
	case unix.ENETDOWN:
		return errors.New("the link went down")
	case unix.ENODEV:
		return errors.New("the adapter is gone")
	default:
		return errno
	}
}

func (p *port) Send(f *can.Frame) error {
	if !p.transmit {
		return bus.ErrListenOnly
	}
	_, err := unix.Write(p.socket, encode(f))
	return err
}

func (p *port) Caution() string { return p.caution }

func (p *port) Close() error { return unix.Close(p.socket) }
