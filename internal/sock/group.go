package sock

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// JoinPair joins a multicast group on the interface that has a local address, with a socket for each port.
func JoinPair(group netip.Addr, ports [2]int, local netip.Addr) (*Pair, error) {
	var pair Pair
	via, err := interfaceOf(local)
	for i := 0; i < len(pair) && err == nil; i++ {
		pair[i], err = join(group, ports[i], via)
	}
	if err != nil {
		pair.Close()
		return nil, fmt.Errorf("cannot join the multicast group %v: %w", group, err)
	}
	return &pair, nil
}

func interfaceOf(local netip.Addr) (*net.Interface, error) {
	all, err := net.Interfaces()
	for _, candidate := range all {
		addresses, _ := candidate.Addrs()
		for _, a := range addresses {
			if network, ok := a.(*net.IPNet); ok && network.IP.Equal(local.AsSlice()) {
				return &candidate, nil
			}
		}
	}
	return nil, errors.Join(fmt.Errorf("no interface has the address %v", local), err)
}

// join binds to the group's own address. Go's net package would bind to every address, and the
// socket would then get the packets of each other camera whose group has the same port.
func join(group netip.Addr, port int, via *net.Interface) (*net.UDPConn, error) {
	family := unix.AF_INET6
	var address unix.Sockaddr = &unix.SockaddrInet6{Addr: group.As16(), Port: port, ZoneId: uint32(via.Index)}
	if group.Is4() {
		family, address = unix.AF_INET, &unix.SockaddrInet4{Addr: group.As4(), Port: port}
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "multicast")
	defer func() { _ = file.Close() }()
	if err := errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
		unix.Bind(fd, address)); err != nil {
		return nil, err
	}
	opened, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	conn := opened.(*net.UDPConn)
	_ = conn.SetReadBuffer(receiveBuffer)
	var member interface {
		JoinGroup(*net.Interface, net.Addr) error
		SetMulticastInterface(*net.Interface) error
	} = ipv6.NewPacketConn(conn)
	if group.Is4() {
		member = ipv4.NewPacketConn(conn)
	}
	err = errors.Join(member.JoinGroup(via, &net.UDPAddr{IP: group.AsSlice()}), member.SetMulticastInterface(via))
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}
