import { orderCascade } from '../cascade.js';

export default () => orderCascade();
