package socketcan

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/canwarden/canwarden/internal/source/bus"
)

// link is what rtnetlink says of a network interface.
type link struct {
	name      string
	index     int
	isCAN, up bool
	// controller is false for an interface that has no bit rate or mode to set.
	controller bool
	// virtual is set for vcan and its like, which reach no wire.
	virtual              bool
	bitrate, dataBitrate int
	// mode holds CAN_CTRLMODE flags.
	mode uint32
}

// Exists reports whether there is a CAN interface of that name.
func Exists(name string) bool {
	_, err := findLink(name)
	return err == nil
}

func findLink(name string) (link, error) {
	replies, err := request(unix.RTM_GETLINK, netlink.Dump, unix.IfInfomsg{}, nil)
	if err != nil {
		return link{}, fmt.Errorf("cannot look up the interface %s: %w", name, err)
	}
	var others []string
	for _, reply := range replies {
		switch l := parseLink(reply.Data); {
		case l.name == name && l.isCAN:
			return l, nil
		case l.name == name:
			return link{}, fmt.Errorf("%s is not a CAN interface; 'ip link show type can' lists those", name)
		case l.isCAN:
			others = append(others, l.name)
		}
	}
	switch {
	case strings.HasPrefix(name, "vcan"):
		return link{}, fmt.Errorf("there is no interface %s. Make it with\nsudo ip link add %[1]s up type vcan", name)
	case len(others) > 0:
		return link{}, fmt.Errorf("there is no interface %s; this machine has %s", name, strings.Join(others, ", "))
	default:
		return link{}, fmt.Errorf("there is no interface %s, nor any other for CAN. Plug in the adapter, and see why it has none with\n"+
			"sudo dmesg | grep -i can\nA serial adapter is named by its port, as in slcan:/dev/ttyACM0@500000", name)
	}
}

func parseLink(data []byte) link {
	var info unix.IfInfomsg
	size, err := binary.Decode(data, binary.NativeEndian, &info)
	if err != nil {
		return link{}
	}
	attributes := attributesOf(data[size:])
	details := attributesOf(attributes[unix.IFLA_LINKINFO])
	l := link{
		name: text(attributes[unix.IFLA_IFNAME]), index: int(info.Index),
		isCAN: info.Type == unix.ARPHRD_CAN, up: info.Flags&unix.IFF_UP != 0,
		controller: text(details[unix.IFLA_INFO_KIND]) == "can",
		virtual:    slices.Contains([]string{"vcan", "vxcan"}, text(details[unix.IFLA_INFO_KIND])),
	}
	if l.controller {
		settings := attributesOf(details[unix.IFLA_INFO_DATA])
		l.bitrate = int(word(settings[unix.IFLA_CAN_BITTIMING], 0))
		l.dataBitrate = int(word(settings[unix.IFLA_CAN_DATA_BITTIMING], 0))
		l.mode = word(settings[unix.IFLA_CAN_CTRLMODE], 1)
	}
	return l
}

func attributesOf(data []byte) map[uint16][]byte {
	attributes := map[uint16][]byte{}
	if decoder, err := netlink.NewAttributeDecoder(data); err == nil {
		for decoder.Next() {
			attributes[decoder.Type()] = decoder.Bytes()
		}
	}
	return attributes
}

func text(data []byte) string { return strings.TrimRight(string(data), "\x00") }

// word returns one 32-bit field of a struct, or 0 if the struct is absent.
func word(data []byte, index int) uint32 {
	if len(data) < 4*(index+1) {
		return 0
	}
	return binary.NativeEndian.Uint32(data[4*index:])
}

func (l *link) upCommand() string {
	if !l.controller {
		return "sudo ip link set " + l.name + " up"
	}
	return fmt.Sprintf("sudo ip link set %s up type can bitrate %d listen-only on", l.name, cmp.Or(l.bitrate, 500_000))
}

// caution tells why the link may not be silent, or is empty.
func (l *link) caution() string {
	switch {
	case l.virtual || l.mode&unix.CAN_CTRLMODE_LISTENONLY != 0:
		return ""
	case l.controller:
		return fmt.Sprintf("%s is not listen-only: it acknowledges frames, and at a wrong bit rate it disturbs the bus. "+
			"To change that: sudo ip link set %[1]s down && %s", l.name, l.upCommand())
	default:
		return l.name + " does not tell its bit rate or whether it is listen-only, as with slcand before Linux 6.0, so it may acknowledge frames. " +
			"A serial adapter is better named by its port, as in slcan:/dev/ttyACM0@500k"
	}
}

const (
	// wantedModes are those that a setting decides.
	wantedModes = unix.CAN_CTRLMODE_LISTENONLY | unix.CAN_CTRLMODE_FD
	// rateTolerance allows for a controller whose clock cannot give a rate exactly.
	rateTolerance = 0.01
)

func modeOf(setting bus.Setting) (mode uint32) {
	if !setting.Transmit {
		mode |= unix.CAN_CTRLMODE_LISTENONLY
	}
	if setting.DataBitrate != 0 {
		mode |= unix.CAN_CTRLMODE_FD
	}
	return mode
}

func (l *link) runsAs(setting bus.Setting) bool {
	near := func(a, b int) bool { return float64(max(a-b, b-a)) <= rateTolerance*float64(b) }
	return l.up && l.mode&wantedModes == modeOf(setting) && near(l.bitrate, setting.Bitrate) &&
		(setting.DataBitrate == 0 || near(l.dataBitrate, setting.DataBitrate))
}

// configure restarts the controller with a setting. If the driver refuses, the
// link stays down: a controller that cannot be silent must not meet a wrong rate.
func (l *link) configure(setting bus.Setting) error {
	err := l.change(0, nil)
	if err == nil {
		// Many controllers report single bus errors only if asked, and others cannot.
		if err = l.change(0, settingAttributes(setting, l.modeChange(setting, unix.CAN_CTRLMODE_BERR_REPORTING))); err != nil {
			err = l.change(0, settingAttributes(setting, l.modeChange(setting, 0)))
		}
	}
	if err == nil {
		err = l.change(unix.IFF_UP, nil)
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.EPERM):
		l.bitrate = setting.Bitrate
		return fmt.Errorf("setting the bit rate of %s takes the capability CAP_NET_ADMIN. Run canwarden with sudo, or set the link up yourself:\n"+
			"sudo ip link set %[1]s down && %s", l.name, l.upCommand())
	case slices.ContainsFunc([]error{unix.EOPNOTSUPP, unix.EINVAL, unix.EDOM, unix.ERANGE}, func(e error) bool { return errors.Is(err, e) }):
		return fmt.Errorf("%s in listen-only mode at %d bit/s: %w", l.name, setting.Bitrate, bus.ErrUnsupported)
	default:
		return fmt.Errorf("cannot configure %s: %w", l.name, err)
	}
}

// modeChange names only the modes that are wanted or now set. Before 5.14, Linux
// refuses even to turn off a mode that the controller lacks.
func (l *link) modeChange(setting bus.Setting, extraMode uint32) unix.CANCtrlMode {
	wanted := modeOf(setting) | extraMode
	return unix.CANCtrlMode{Mask: wanted | l.mode&wantedModes, Flags: wanted}
}

func settingAttributes(setting bus.Setting, mode unix.CANCtrlMode) *netlink.AttributeEncoder {
	attributes := netlink.NewAttributeEncoder()
	attributes.Nested(unix.IFLA_LINKINFO, func(details *netlink.AttributeEncoder) error {
		details.String(unix.IFLA_INFO_KIND, "can")
		details.Nested(unix.IFLA_INFO_DATA, func(settings *netlink.AttributeEncoder) error {
			settings.Bytes(unix.IFLA_CAN_BITTIMING, pack(unix.CANBitTiming{Bitrate: uint32(setting.Bitrate)}))
			if setting.DataBitrate != 0 {
				settings.Bytes(unix.IFLA_CAN_DATA_BITTIMING, pack(unix.CANBitTiming{Bitrate: uint32(setting.DataBitrate)}))
			}
			settings.Bytes(unix.IFLA_CAN_CTRLMODE, pack(mode))
			return nil
		})
		return nil
	})
	return attributes
}

// change sets the link's IFF_UP flag, and any attributes.
func (l *link) change(flags uint32, attributes *netlink.AttributeEncoder) error {
	_, err := request(unix.RTM_NEWLINK, netlink.Acknowledge, unix.IfInfomsg{Index: int32(l.index), Flags: flags, Change: unix.IFF_UP}, attributes)
	return err
}

func request(kind netlink.HeaderType, flags netlink.HeaderFlags, info unix.IfInfomsg, attributes *netlink.AttributeEncoder) ([]netlink.Message, error) {
	data := pack(info)
	if attributes != nil {
		encoded, err := attributes.Encode()
		if err != nil {
			return nil, err
		}
		data = append(data, encoded...)
	}
	conn, err := netlink.Dial(unix.NETLINK_ROUTE, nil)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return conn.Execute(netlink.Message{Header: netlink.Header{Type: kind, Flags: netlink.Request | flags}, Data: data})
}

func pack[T unix.IfInfomsg | unix.CANBitTiming | unix.CANCtrlMode](value T) []byte {
	data, _ := binary.Append(nil, binary.NativeEndian, value) // these types have a fixed size
	return data
}
