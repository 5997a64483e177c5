export const baking = { bakePizza: 'waitingForPizzaToBeBaked' };
export const delivering = { deliverPizza: 'waitingForPizzaToBeDelivered' };

/** The scene's orders, each with the state in which it is stored. */
export const stateOfOrder = {
  cart: 'orderPizza',
  abandoned: 'orderPizza',
  baking,
  failedInKitchen: { bakePizza: 'errorInKitchen' },
  delivering,
  failedInDelivery: { deliverPizza: 'errorInDelivery' },
  done: 'done',
  terminated: baking,
  sendingToKitchen: { bakePizza: 'sendingOrderToKitchen' },
  sendingToDelivery: { deliverPizza: 'sendingOrderToDelivery' },
  cancelling: 'cancelling',
};
