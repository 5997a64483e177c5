import { brokerTransport } from 'durachart/amqp';

export default {
  async fetch(request) {
    const { url, topology, event } = await request.json();
    return brokerTransport(url, topology)
      .publish(event)
      .then(
        () => new Response('published'),
        (error) => new Response(String(error), { status: 502 }),
      );
  },
};
