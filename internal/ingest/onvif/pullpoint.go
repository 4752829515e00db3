package onvif

import (
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"strings"
	"time"
)

const (
	eventService = "http://www.onvif.org/ver10/events/wsdl"
	notification = "http://docs.oasis-open.org/wsn/b-2"
	manager      = "http://docs.oasis-open.org/wsn/bw-2/SubscriptionManager/"
	addressing   = "http://www.w3.org/2005/08/addressing"
	// Times are lengths, so that they hold whatever the camera's clock says. Tapo cameras need a lifetime to be
	// named, and hang up on a pull that lasts 10 s.
	lifetime, pullTimeout = "PT60S", "PT5S"
	// renewAfter is well within the lifetime. By the standard a pull renews too, but not on all cameras.
	renewAfter = 20 * time.Second
)

// actions are the WS-Addressing actions of the operations that need one.
var actions = map[string]string{
	"CreatePullPointSubscription": eventService + "/EventPortType/CreatePullPointSubscriptionRequest",
	"PullMessages":                eventService + "/PullPointSubscription/PullMessagesRequest",
	"Renew":                       manager + "RenewRequest",
	"Unsubscribe":                 manager + "UnsubscribeRequest",
}

// ErrNoEvents means that a camera names no event service.
var ErrNoEvents = errors.New("the camera offers no ONVIF events")

// PullPoint is a subscription to all of a camera's events. Close it, since cameras have only a few.
type PullPoint struct {
	device  Device
	caller  *caller
	address string
	renewed time.Time
}

// Subscribe makes a PullPoint.
func (c Camera) Subscribe(ctx context.Context) (*PullPoint, error) {
	p := &PullPoint{device: Device{Address: c.Address}, renewed: time.Now()}
	var err error
	if p.caller, err = p.device.greet(ctx, c); err != nil {
		return nil, err
	}
	service, err := p.device.askEventService(ctx, p.caller)
	if err != nil {
		return nil, err
	}
	var reply struct {
		Address    string `xml:"SubscriptionReference>Address"`
		Parameters struct {
			All []struct {
				XMLName xml.Name
				Value   string `xml:",chardata"`
			} `xml:",any"`
		} `xml:"SubscriptionReference>ReferenceParameters"`
	}
	p.caller.endpoint = addressedTo(service)
	err = p.caller.call(ctx, service, eventService, "CreatePullPointSubscription",
		"<InitialTerminationTime>"+lifetime+"</InitialTerminationTime>", &reply)
	if err != nil {
		return nil, err
	}
	stated := cmp.Or(strings.TrimSpace(reply.Address), service)
	p.address, p.caller.endpoint = p.device.near(stated), addressedTo(stated)
	// Axis cameras have one address for all subscriptions, and tell them apart by these.
	for _, parameter := range reply.Parameters.All {
		p.caller.endpoint += fmt.Sprintf(`<%s xmlns="%s" xmlns:a=%q a:IsReferenceParameter="true">%s</%[1]s>`,
			parameter.XMLName.Local, escape(parameter.XMLName.Space), addressing, escape(parameter.Value))
	}
	return p, nil
}

func addressedTo(address string) string {
	return fmt.Sprintf("<To xmlns=%q>%s</To>", addressing, escape(address))
}

func (d *Device) askEventService(ctx context.Context, c *caller) (string, error) {
	if address := d.askServices(ctx, c)[eventService]; address != "" {
		return address, nil
	}
	var capabilities struct {
		XAddr string `xml:"Capabilities>Events>XAddr"`
	}
	err := c.call(ctx, d.Address, deviceService, "GetCapabilities", "<Category>Events</Category>", &capabilities)
	if err != nil || capabilities.XAddr == "" {
		return "", cmp.Or(err, ErrNoEvents)
	}
	return d.near(capabilities.XAddr), nil
}

// Pull waits a few seconds for notifications, and returns the reply for a Scanner. After an error, subscribe again.
func (p *PullPoint) Pull(ctx context.Context) ([]byte, error) {
	if time.Since(p.renewed) > renewAfter {
		p.renewed = time.Now()
		// Not all cameras know this call. The pull tells whether the subscription lives.
		_, _ = p.caller.request(ctx, p.address, notification, "Renew", "<TerminationTime>"+lifetime+"</TerminationTime>")
	}
	pull := func() ([]byte, error) {
		return p.caller.request(ctx, p.address, eventService, "PullMessages",
			"<Timeout>"+pullTimeout+"</Timeout><MessageLimit>100</MessageLimit>")
	}
	reply, err := pull()
	if err != nil && ctx.Err() == nil {
		// The camera may only have hung up, or have stepped the clock that a login goes by. A new subscription would
		// lack the events that wait in this one.
		if anonymous := (&caller{trust: p.caller.trust}); p.device.askTime(ctx, anonymous) == nil {
			p.caller.offset = anonymous.offset
		}
		return pull()
	}
	return reply, err
}

// Close ends the subscription, even if the context has ended.
func (p *PullPoint) Close(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	_, _ = p.caller.request(ctx, p.address, notification, "Unsubscribe", "") // it lapses anyway
}
