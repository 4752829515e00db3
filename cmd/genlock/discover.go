package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"genlock/internal/ingest/camtls"
	"genlock/internal/ingest/onvif"
	"genlock/internal/rtspurl"
)

func (a *app) discoverCommand() *cobra.Command {
	var username, password, network string
	var wait time.Duration
	var trust camtls.Policy
	command := &cobra.Command{
		Use:   "discover [ADDRESS]",
		Short: "Find ONVIF cameras, and print their config",
		Long: `Find ONVIF cameras on the local networks, or ask the camera at ADDRESS. For
each, print a [[camera]] table to add to your config. Comments beside it list
the camera's streams, and say how far off its clock is.

With --username, the password is taken from the variable CAMERA_PASSWORD, or you
are asked for it. It is never printed.`,
		Example: `  genlock discover --username admin >> genlock.toml
  genlock discover camera.example:8000 --username admin`,
		Args: cobra.MaximumNArgs(1),
	}
	asJSON := jsonFlag(command)
	command.Flags().StringVarP(&username, "username", "u", "", "log in as this user")
	command.Flags().StringVar(&password, "password", "", "the password (other users can see it in the process list)")
	command.Flags().StringVar(&network, "interface", "", "search only on this network interface")
	command.Flags().StringVar(&trust.Fingerprint, "tls-fingerprint", "",
		"trust the HTTPS certificate with this SHA-256; the error for an untrusted certificate shows it")
	command.Flags().BoolVar(&trust.Legacy, "tls-legacy", false, "allow TLS 1.0 and 1.1, RSA key exchange and old ciphers")
	forFlag(command, &wait, 3*time.Second, "how long to wait for answers")
	command.RunE = func(command *cobra.Command, addresses []string) (err error) {
		if len(addresses) == 1 {
			address, name, secret, err := rtspurl.ONVIFAddress(addresses[0])
			if err != nil {
				return usageError{err}
			}
			addresses, username, password = []string{address}, cmp.Or(username, name), cmp.Or(password, secret)
		} else if addresses, err = onvif.Probe(command.Context(), network, wait); err != nil {
			return err
		}
		password = cmp.Or(password, os.Getenv("CAMERA_PASSWORD"))
		if username != "" && password == "" && len(addresses) > 0 {
			if password, err = readPassword(); err != nil {
				return err
			}
		}
		devices := make([]onvif.Device, len(addresses))
		var asking errgroup.Group
		asking.SetLimit(16)
		for i, address := range addresses {
			asking.Go(func() error {
				devices[i] = onvif.Ask(command.Context(), address, username, password, trust)
				return nil
			})
		}
		_ = asking.Wait()
		return printDevices(devices, username, trust.Fingerprint, *asJSON)
	}
	return command
}

func printDevices(devices []onvif.Device, username, fingerprint string, asJSON bool) (err error) {
	if asJSON {
		err = printJSON(devices)
	} else {
		var blocks []string
		taken := map[string]bool{}
		for _, d := range devices {
			blocks = append(blocks, "\n"+cameraBlocks(d, username, fingerprint, taken))
		}
		_, err = fmt.Print(strings.Join(blocks, ""))
	}
	switch {
	case err != nil || slices.ContainsFunc(devices, func(d onvif.Device) bool { return d.Error == "" }):
		return err
	case len(devices) == 0:
		return errors.New("no camera answered; turn ONVIF on in the camera, or give its address")
	default:
		return errors.New(devices[0].Error)
	}
}
