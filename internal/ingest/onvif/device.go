// Package onvif finds cameras, and asks them for their streams and their time.
package onvif

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"genlock/internal/ingest/camtls"
	"genlock/internal/ingest/rtsp"
	"genlock/internal/rtspurl"
)

const (
	deviceService = "http://www.onvif.org/ver10/device/wsdl"
	mediaService  = "http://www.onvif.org/ver10/media/wsdl"
	media2Service = "http://www.onvif.org/ver20/media/wsdl"
	maxProfiles   = 32
)

// PasswordVariable stands for the password wherever that would be shown.
const PasswordVariable = "${CAMERA_PASSWORD}"

// Device is what a camera says of itself. Error is why that is not all.
type Device struct {
	Address  string `json:"address"`
	Model    string `json:"model,omitempty"`
	Firmware string `json:"firmware,omitempty"`
	// ClockOffset is its clock less ours, in seconds, good to about one.
	ClockOffset *float64 `json:"clock_offset_s"`
	// Events means that it has an event service.
	Events bool `json:"events,omitempty"`
	// Streams come largest first.
	Streams []Stream `json:"streams"`
	Error   string   `json:"error,omitempty"`
}

// Stream is one of a camera's profiles.
type Stream struct {
	Name   string `json:"name"`
	Codec  string `json:"codec"`
	Width  int    `json:"width"`
	Height int    `json:"height"`
	URL    string `json:"url"`
	// Source tells the sensors of a camera, or the channels of a recorder, apart.
	Source string `json:"source,omitempty"`
}

// onHost moves an address that a camera names onto the host at which it was
// reached. Behind a NAT it names another, and a login must go to no other.
func onHost(address, host string) string {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil || u.Host == "" {
		return ""
	}
	if u.Port() != "" {
		u.Host = net.JoinHostPort(host, u.Port())
	} else if u.Host = host; strings.Contains(host, ":") {
		u.Host = "[" + host + "]"
	}
	u.User = nil
	return u.String()
}

// Camera is the way to a camera's device service.
type Camera struct {
	Address, Username, Password string
	Trust                       camtls.Policy
}

// Identify asks a camera for its model and firmware.
func (c Camera) Identify(ctx context.Context) (Device, error) {
	d := Device{Address: c.Address}
	_, err := d.greet(ctx, c)
	return d, err
}

// Ask asks the device service at an address.
func Ask(ctx context.Context, address, username, password string, trust camtls.Policy) Device {
	d := Device{Address: address, Streams: []Stream{}}
	c, err := d.greet(ctx, Camera{address, username, password, trust})
	if err == nil {
		err = d.askMedia(ctx, c)
		_, absent := d.askEventService(ctx, c)
		d.Events = absent == nil
	}
	if err != nil {
		d.Error = err.Error()
	}
	slices.SortStableFunc(d.Streams, func(a, b Stream) int { return b.Width*b.Height - a.Width*a.Height })
	return d
}

// greet learns a camera's time and model, and returns a caller that is logged in.
func (d *Device) greet(ctx context.Context, camera Camera) (*caller, error) {
	c := &caller{trust: camera.Trust}
	err := d.askTime(ctx, c)
	// Some cameras hang up on a call that they do not know.
	if _, failed := errors.AsType[unreachable](err); failed &&
		(!errors.Is(err, io.EOF) || strings.HasPrefix(d.Address, "https:")) {
		return nil, err
	}
	c.username, c.password = camera.Username, camera.Password
	c.digest = rtsp.Authenticator{Username: c.username, Password: c.password}
	if errors.Is(err, ErrLogin) && c.username != "" {
		_ = d.askTime(ctx, c) // against the standard, but some want a login for this too
	}
	var info struct{ Manufacturer, Model, FirmwareVersion string }
	if err := c.call(ctx, d.Address, deviceService, "GetDeviceInformation", "", &info); errors.Is(err, ErrLogin) {
		return nil, err
	}
	d.Model, d.Firmware = strings.TrimSpace(info.Manufacturer+" "+info.Model), strings.TrimSpace(info.FirmwareVersion)
	return c, nil
}

// Host returns the host of its address.
func (d *Device) Host() string {
	u, _ := url.Parse(d.Address)
	return u.Hostname()
}

// askServices returns the address of each service by its namespace. Old cameras lack this call, and name none.
func (d *Device) askServices(ctx context.Context, c *caller) map[string]string {
	var services struct {
		Service []struct{ Namespace, XAddr string }
	}
	_ = c.call(ctx, d.Address, deviceService, "GetServices", "<IncludeCapability>false</IncludeCapability>", &services)
	addresses := map[string]string{}
	for _, s := range services.Service {
		addresses[strings.TrimSpace(s.Namespace)] = d.near(s.XAddr)
	}
	return addresses
}

// askMedia asks each media service in turn until one lists streams. Only the second knows H.265, so it
// comes first, but some cameras announce it and fail to answer.
func (d *Device) askMedia(ctx context.Context, c *caller) error {
	addresses := d.askServices(ctx, c)
	if address := addresses[media2Service]; address != "" && d.askStreams(ctx, c, media2Service, address) == nil {
		return nil
	}
	if addresses[mediaService] == "" {
		var capabilities struct {
			XAddr string `xml:"Capabilities>Media>XAddr"`
		}
		err := c.call(ctx, d.Address, deviceService, "GetCapabilities", "<Category>Media</Category>", &capabilities)
		if err != nil {
			return err
		}
		addresses[mediaService] = d.near(capabilities.XAddr)
	}
	return d.askStreams(ctx, c, mediaService, addresses[mediaService])
}

// near returns the address of another service. One on another host is taken to be
// behind a NAT, and so at the port that reached the camera.
func (d *Device) near(address string) string {
	u, err := url.Parse(strings.TrimSpace(address))
	own, _ := url.Parse(d.Address)
	if err != nil || u.Host == "" {
		return d.Address
	}
	u.User = nil
	// A login that began inside TLS stays there.
	if u.Hostname() != own.Hostname() || own.Scheme == "https" && u.Scheme != "https" {
		u.Scheme, u.Host = own.Scheme, own.Host
	}
	return u.String()
}

type encoder struct {
	Encoding   string
	Resolution struct{ Width, Height int }
}

func (d *Device) askStreams(ctx context.Context, c *caller, service, address string) error {
	var reply struct {
		Profiles []struct {
			Token    string `xml:"token,attr"`
			Name     string
			Encoder  encoder `xml:"VideoEncoderConfiguration"`
			Encoder2 encoder `xml:"Configurations>VideoEncoder"`
			Source   string  `xml:"VideoSourceConfiguration>SourceToken"`
			Source2  string  `xml:"Configurations>VideoSource>SourceToken"`
		}
	}
	all, setup := "", `<StreamSetup><tt:Stream>RTP-Unicast</tt:Stream>`+
		`<tt:Transport><tt:Protocol>RTSP</tt:Protocol></tt:Transport></StreamSetup>`
	if service == media2Service {
		all, setup = "<Type>All</Type>", "<Protocol>RTSP</Protocol>"
	}
	err := c.call(ctx, address, service, "GetProfiles", all, &reply)
	for _, p := range reply.Profiles[:min(len(reply.Profiles), maxProfiles)] {
		var uri struct {
			URI  string `xml:"MediaUri>Uri"`
			URI2 string `xml:"Uri"`
		}
		if err = c.call(ctx, address, service, "GetStreamUri", setup+"<ProfileToken>"+escape(p.Token)+"</ProfileToken>",
			&uri); err != nil {
			continue
		}
		if parsed, err := rtspurl.Parse(strings.TrimSpace(cmp.Or(uri.URI, uri.URI2))); err == nil &&
			strings.HasPrefix(parsed.URL, "rtsp") {
			e := cmp.Or(p.Encoder, p.Encoder2)
			d.Streams = append(d.Streams, Stream{
				Name: p.Name, Codec: e.Encoding, Width: e.Resolution.Width, Height: e.Resolution.Height,
				URL: hidePassword(onHost(parsed.URL, d.Host()), c.password), Source: cmp.Or(p.Source, p.Source2),
			})
		}
	}
	if len(d.Streams) > 0 {
		return nil
	}
	return cmp.Or(err, errors.New("the camera lists no RTSP stream"))
}

// hidePassword is for cameras that repeat it as a parameter of the stream's address.
func hidePassword(address, password string) string {
	address = strings.ReplaceAll(address, "${", "%24%7B")
	for _, form := range []string{password, url.QueryEscape(password), url.PathEscape(password)} {
		if form != "" {
			parameter := regexp.MustCompile(`(?i)((?:pass\w*|pwd)=)` + regexp.QuoteMeta(form))
			address = parameter.ReplaceAllString(address, "${1}$"+PasswordVariable)
		}
	}
	return address
}
