export default () => ({ write: () => new Promise(() => setInterval(() => {}, 1000)) });
