package onvif

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/ipv4"
)

const (
	maxDevices = 1000
	// A probe is sent this many times, since any datagram can be lost.
	probes = 3

	probe = `<?xml version="1.0" encoding="UTF-8"?><s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope" ` +
		`xmlns:a="http://schemas.xmlsoap.org/ws/2004/08/addressing" ` +
		`xmlns:d="http://schemas.xmlsoap.org/ws/2005/04/discovery" ` +
		`xmlns:dn="http://www.onvif.org/ver10/network/wsdl"><s:Header><a:MessageID>uuid:%x-%x-%x-%x-%x</a:MessageID>` +
		`<a:To>urn:schemas-xmlsoap-org:ws:2005:04:discovery</a:To>` +
		`<a:Action>http://schemas.xmlsoap.org/ws/2005/04/discovery/Probe</a:Action>` +
		`</s:Header><s:Body><d:Probe><d:Types>dn:NetworkVideoTransmitter</d:Types></d:Probe></s:Body></s:Envelope>`
)

var group = &net.UDPAddr{IP: net.IPv4(239, 255, 255, 250), Port: 3702}

// Probe sends WS-Discovery probes on the named interface, or on all for "", and
// returns the device services that answer in time.
func Probe(ctx context.Context, name string, wait time.Duration) ([]string, error) {
	all, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	all = slices.DeleteFunc(all, func(i net.Interface) bool {
		return i.Flags&net.FlagUp == 0 || i.Flags&net.FlagMulticast == 0 || name != "" && i.Name != name
	})
	if len(all) == 0 {
		return nil, errors.New("no such network interface is up and can send multicast; give the camera's address instead")
	}
	conn, err := net.ListenUDP("udp4", nil)
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	id := make([]byte, 16)
	_, _ = rand.Read(id) // it cannot fail
	message, found, sent := fmt.Appendf(nil, probe, id[:4], id[4:6], id[6:8], id[8:10], id[10:]), map[string]bool{}, false
	for range probes {
		for _, i := range all {
			err = ipv4.NewPacketConn(conn).SetMulticastInterface(&i)
			if err == nil {
				_, err = conn.WriteToUDP(message, group)
			}
			sent = sent || err == nil
		}
		if !sent {
			return nil, fmt.Errorf("cannot send a probe: %w", err)
		}
		_ = conn.SetReadDeadline(time.Now().Add(wait / probes))
		gather(conn, found)
	}
	return slices.Sorted(maps.Keys(found)), nil
}

func gather(conn *net.UDPConn, found map[string]bool) {
	for buf := make([]byte, 64<<10); len(found) < maxDevices; {
		n, from, err := conn.ReadFromUDP(buf)
		if err != nil {
			return
		}
		var match struct{ XAddrs string }
		if decode(buf[:n], "ProbeMatch", &match) != nil {
			continue
		}
		addresses := slices.DeleteFunc(strings.Fields(match.XAddrs),
			func(a string) bool { return !strings.HasPrefix(a, "http") })
		if len(addresses) > 0 {
			best := max(0, slices.IndexFunc(addresses, func(a string) bool {
				return strings.HasPrefix(a, "http://"+from.IP.String())
			}))
			if address := onHost(addresses[best], from.IP.String()); address != "" {
				found[address] = true
			}
		}
	}
}
