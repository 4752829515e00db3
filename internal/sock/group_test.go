package sock_test

import (
	"net"
	"net/netip"
	"testing"
	"time"

	"genlock/internal/sock"
	"genlock/internal/testkit"
)

func TestGroupsOnOnePortStayApart(t *testing.T) {
	if !testkit.Isolated(t) {
		return
	}
	groups := []netip.Addr{netip.MustParseAddr("239.255.0.1"), netip.MustParseAddr("239.255.0.2")}
	var pairs []*sock.Pair
	for _, group := range groups {
		pair, err := sock.JoinPair(group, [2]int{5000, 5001}, netip.MustParseAddr("127.0.0.1"))
		testkit.Must(t, err)
		defer pair.Close()
		pairs = append(pairs, pair)
	}
	for _, group := range groups {
		_, err := pairs[0][1].WriteToUDP([]byte(group.String()), &net.UDPAddr{IP: group.AsSlice(), Port: 5000})
		testkit.Must(t, err)
	}
	for i, pair := range pairs {
		buf := make([]byte, 100)
		testkit.Must(t, pair[0].SetReadDeadline(time.Now().Add(testkit.Patience)))
		if n, err := pair[0].Read(buf); err != nil || string(buf[:n]) != groups[i].String() {
			t.Errorf("%v got %q, %v", groups[i], buf[:n], err)
		}
	}
}
