// Package freeport finds an address for another program to listen on.
package freeport

import "net"

// TCP returns an address if nothing listens on it at present. For port 0, it picks a port.
func TCP(address string) (string, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}
